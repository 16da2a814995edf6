import os

# pandas ends its lines with this. The tests edit that text, some at import, and choose their own line ends.
os.linesep = "\n"
