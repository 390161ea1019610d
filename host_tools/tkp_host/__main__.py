from tkp_host.cli.main import main

main()
