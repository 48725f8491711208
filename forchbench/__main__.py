from forchbench.cli import main

main()
