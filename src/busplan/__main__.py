from busplan.cli import main

main()
