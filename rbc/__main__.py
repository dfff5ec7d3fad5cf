from rbc.cli.main import main

main()
