"""`python -m mdfront`."""

from mdfront.cli.main import run

if __name__ == "__main__":
    run()
