"""`python -m docs.generate` writes the pages of the manual that come from the code."""

from docs.generate import DOCS, pages

for path, text in pages().items():
    (DOCS / path).parent.mkdir(exist_ok=True)
    (DOCS / path).write_text(text, "utf-8", newline="\n")
