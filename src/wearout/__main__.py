import sys

if __name__ == "__main__":
    if not sys.flags.safe_path:
        del sys.path[0]  # the current folder, where `python -m` would look first for every module

    from wearout.cli import main

    main()
