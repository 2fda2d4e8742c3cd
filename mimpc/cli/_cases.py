"""``mimpc cases``: lists the shipped cases."""

from mimpc.cli._console import JsonOption, print_json, print_table


def cases(as_json: JsonOption = False) -> None:
    """List the ready-made cases."""
    from mimpc.sim import shipped_cases

    found = shipped_cases()
    if as_json:
        print_json({"cases": [{"name": name, "description": text} for name, text in found.items()]})
    else:
        print_table(("case", "description"), found.items())
        print("\nRun one with 'mimpc simulate CASE', or copy it to edit with 'mimpc init CASE FILE'.")
