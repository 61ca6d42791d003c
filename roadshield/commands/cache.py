"""The command that shows and clears the cache."""

from typing import Annotated

import typer

from roadshield.terminal import print_table


def cache(
    clear: Annotated[
        bool, typer.Option("--clear", help="Delete it all; it is made again when needed.")
    ] = False,
) -> None:
    """Show the cached car models, shields and compiled FMUs, or clear them."""
    from shields.errors import InputError
    from shields.storage.cache import cache_entries, cache_folder, cache_limit

    entries = cache_entries()
    total = sum(entry.size for entry in entries) / 1e6
    if clear:
        try:
            for entry in entries:
                entry.path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot delete it: {error.strerror}") from None
        print(f"Deleted {len(entries)} files of {total:.1f} MB from {cache_folder()}")
        return
    sizes: dict[str, list[int]] = {}
    for entry in entries:
        sizes.setdefault(entry.kind, []).append(entry.size)
    rows = [(kind, str(len(own)), f"{sum(own) / 1e6:.1f}") for kind, own in sorted(sizes.items())]
    title = f"{cache_folder()}: {total:.1f} MB, of at most {cache_limit() / 1e6:.0f} MB"
    print_table(title, ("Kind", "Files", "MB"), rows)
