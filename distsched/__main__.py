from distsched.cli import main

main()
