"""The released name of `python -m momentknock.warm`, which cluster scripts may still call."""

from momentknock.warm import main

if __name__ == "__main__":
    main()
