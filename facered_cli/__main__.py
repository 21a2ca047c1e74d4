from facered_cli.cli.main import main

main()
