"""`python -m linewalker` is the `linewalker` command."""

from linewalker.cli import main

if __name__ == "__main__":
    main()
