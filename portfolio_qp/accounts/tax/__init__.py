"""Tax lots, and the gains and tax on closing them. An estimate under US rules, not tax advice."""
