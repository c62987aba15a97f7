"""The `trustsync` command, run from a checkout."""

from trustsync.cli import main

if __name__ == "__main__":
    main()
