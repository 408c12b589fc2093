"""`python -m asktell` is the asktell command."""

from asktell._cli import main

if __name__ == "__main__":
    main()
