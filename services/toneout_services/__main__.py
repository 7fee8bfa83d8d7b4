from toneout_services.cli import main

main()
