from forchbench.command.app import main

main()
