from momentknock.cli import main

raise SystemExit(main())
