import compat

print("built for Python", compat.VERSION)
