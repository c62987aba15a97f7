"""`python -m trustsync`."""

from trustsync.cli import main

if __name__ == "__main__":
    main()
