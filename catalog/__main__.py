"""`python -m catalog` is `hypocat`."""

from catalog.cli import main

if __name__ == "__main__":
    main()
