from runner.command import refuse_shadowed_packages, run_command

if __name__ == "__main__":
    refuse_shadowed_packages()

    from domains import InputError
    from runner.cli import main

    run_command(main, InputError)
