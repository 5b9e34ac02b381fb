"""What a market adds to problem (4). Each is one file or folder, and part.py says what it holds."""
