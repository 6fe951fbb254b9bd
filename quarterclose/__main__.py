"""`python -m quarterclose`."""

from quarterclose.cli.main import main

main()
