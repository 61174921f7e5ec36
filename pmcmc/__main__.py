from pmcmc.cli.main import main

main()
