"""Histories of transactions, from the plain table or brokers' exports, as signed postings."""
