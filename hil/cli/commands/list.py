from hil.cli import options
from hil.cli.output import print_json, stdout, table


def list_(as_json: options.JsonOption = False) -> None:
    """List the benches, plants and node types that ship."""
    from hil.bench.config.shipped import builtin_nodes, shipped_names
    from hil.bench.config.toml_file import TomlFile
    from hil.bench.foreign import FOREIGN
    from hil.bench.loading.benches import shipped_benches

    benches = [
        {"name": name, "description": TomlFile.read(path).data["description"], "file": str(path)}
        for name, path in shipped_benches().items()
    ]
    plants, nodes = shipped_names("plants"), sorted([*builtin_nodes(), FOREIGN])
    if as_json:
        print_json({"benches": benches, "plants": plants, "nodes": nodes})
        return
    console = stdout()
    console.print(table(["Bench", ""], ([b["name"], b["description"]] for b in benches)))
    console.print(f"\nPlants: {', '.join(plants)}\n\nNode types: {', '.join(nodes)}")
