"""The second stage: which plants are moved, and what each is paid for that."""
