"""`python -m portfolio_qp`."""

from portfolio_qp.cli.main import main

main()
