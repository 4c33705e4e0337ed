"""``python -m cmr_cli`` is ``cmr``."""

from cmr_cli.cli.app import main

if __name__ == "__main__":
    main()
