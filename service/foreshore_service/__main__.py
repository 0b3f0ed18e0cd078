"""`python -m foreshore_service` is `foreshore`."""

from foreshore_service.cli.main import main

raise SystemExit(main())
