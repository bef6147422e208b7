from cpf.cli.main import main

raise SystemExit(main())
