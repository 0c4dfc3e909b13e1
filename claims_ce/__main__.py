from claims_ce.cli import main

raise SystemExit(main())
