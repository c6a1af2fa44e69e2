"""`python -m metapop_app` is the `metapop` command."""

from metapop_app.cli import main

if __name__ == "__main__":
    main()
