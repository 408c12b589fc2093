"""Run the asktell command as `python -m asktell`."""

from asktell._cli import main

if __name__ == "__main__":
    main()
