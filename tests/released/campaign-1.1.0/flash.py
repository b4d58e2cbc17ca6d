import sys

print("Flashing with", *sys.argv[1:])
