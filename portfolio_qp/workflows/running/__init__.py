"""Long jobs: on several cores or a cluster, and with a bar that shows their progress."""
