"""Arguments in, exit codes out. Heavy imports wait until a command runs, so help is quick."""
