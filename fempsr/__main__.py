from fempsr.cli.main import main

main()
