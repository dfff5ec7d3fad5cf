site_name: ETCS RBC
site_description: An ETCS Radio Block Centre for Hybrid Level 3, for signalling labs
site_dir: build/manual
use_directory_urls: false # so that the built manual opens from the disk

exclude_docs: |
  /generate/
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the default comes from a font host
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [manual.css]

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight
  - pymdownx.superfences

# A generated page needs its title here, as it opens with a comment.
nav:
  - Overview: index.md
  - Tutorials:
      - tutorials/first-ten-minutes.md
      - tutorials/your-own-line.md
      - tutorials/your-own-on-board.md
  - How-to guides:
      - how-to/run-the-service.md
      - how-to/secure-the-ports.md
      - how-to/run-in-a-container.md
      - how-to/use-the-page.md
      - how-to/use-the-http-api.md
      - how-to/connect-an-interlocking.md
      - how-to/connect-object-controllers.md
      - how-to/monitor.md
      - how-to/read-the-journal.md
      - how-to/write-a-scenario.md
      - how-to/import-a-line.md
      - how-to/measure-headway.md
  - Explanation:
      - explanation/hybrid-level-3.md
      - explanation/authorities.md
      - explanation/safety.md
      - explanation/procedures.md
      - explanation/supervised-manoeuvre.md
      - explanation/moving-block.md
      - explanation/plan-execution.md
      - explanation/handover.md
      - explanation/architecture.md
      - explanation/contributing.md
      - explanation/glossary.md
  - Reference:
      - The rbc command: reference/options.md
      - The line file: reference/line-file.md
      - The scenario file: reference/scenario-file.md
      - reference/invariants.md
      - reference/files.md
      - The HTTP API: reference/http-api.md
      - The dispatcher's commands: reference/commands.md
      - Metrics and alerts: reference/metrics.md
      - The VSS rules: reference/vss-rules.md
      - The requirements of moving block: reference/moving-block-requirements.md
      - reference/radio.md
      - reference/journal.md
      - reference/log.md
      - reference/limits.md
  - Assurance:
      - assurance/conformance.md
      - assurance/vss-choices.md
      - assurance/scenarios.md
      - assurance/hazards.md
      - assurance/campaign.md
      - assurance/performance.md
