"""JSON Schemas of the public events, generated from their models."""

from typing import Any

from toneout.events.topics import EVENT_TYPES, INPUT_TOPICS, OUTPUT_TOPICS, type_name


def public_schemas() -> dict[str, dict[str, Any]]:
    """A schema for each event type that a CAD sends or receives."""
    schemas = {}
    for topic in (*INPUT_TOPICS, *OUTPUT_TOPICS):
        for model in EVENT_TYPES[topic]:
            schema = model.model_json_schema()
            schemas[type_name(model)] = {
                "$schema": "https://json-schema.org/draft/2020-12/schema",
                **schema,
                "title": type_name(model),
                "required": ["type", *schema["required"]],
            }
    return schemas
