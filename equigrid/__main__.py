from equigrid.cli import main

main()
