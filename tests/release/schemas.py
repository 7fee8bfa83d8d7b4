"""Flattens JSON Schemas to their fields, and says where a later one breaks an earlier one."""

_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def fields_of(schema, document=None):
    """By path, such as `.units[].eta_s`: types, values, bounds, and whether it is required."""
    document, found = document or schema, {}

    def visit(node, path, required=False):
        if reference := node.get("$ref"):
            node = document
            for step in reference.split("/")[1:]:
                node = node[step]
        field = found.setdefault(path, {"types": [], "required": required})
        types = node.get("type", [])
        field["types"] = sorted({*field["types"], *([types] if isinstance(types, str) else types)})
        if values := [node["const"]] if "const" in node else node.get("enum"):
            field["values"] = [*field.get("values", ()), *values]
        field |= {bound: node[bound] for bound in (*_FLOORS, *_CEILINGS) if bound in node}
        for each in (*node.get("anyOf", ()), *node.get("oneOf", ())):
            visit(each, path)
        for name, each in node.get("properties", {}).items():
            visit(each, f"{path}.{name}", name in node.get("required", ()))
        for each in (node.get("items"), node.get("additionalProperties")):
            if isinstance(each, dict):
                visit(each, f"{path}[]")
        for at, each in enumerate(node.get("prefixItems", ())):
            visit(each, f"{path}[{at}]")

    visit(schema, "")
    return found


def input_breaks(old, new):
    """Why something that was accepted would now be refused or ignored."""
    yield from _losses(old, new)
    for path, now in new.items():
        was = old.get(path)
        if now["required"] and path.rpartition(".")[0] in old and not (was and was["required"]):
            yield f"{path} is now required"
        if was is None:
            continue
        if lost := set(was["types"]) - set(now["types"]):
            yield f"{path} no longer takes {sorted(lost)}"
        if "values" in now and "values" not in was:
            yield f"{path} now takes only {now['values']}"
        for bounds, looser in ((_FLOORS, min), (_CEILINGS, max)):
            for bound in now.keys() & bounds:
                if bound not in was or looser(was[bound], now[bound]) != now[bound]:
                    yield f"{path} has a tighter {bound}"


def output_breaks(old, new):
    """Why a reader would now miss something, or meet a type that it does not expect."""
    yield from _losses(old, new)
    for path in old.keys() & new.keys():
        if gained := set(new[path]["types"]) - set(old[path]["types"]):
            yield f"{path} may now be {sorted(gained)}"


def _losses(old, new):
    for path, was in old.items():
        if path not in new:
            yield f"{path} is gone"
        elif "values" in new[path]:
            lost = [each for each in was.get("values", ()) if each not in new[path]["values"]]
            yield from (f"{path} has lost the value {each!r}" for each in lost)
