"""`python -m pvemu`, the same as the `pvemu` command."""

from pvemu.cli.main import main

main()
