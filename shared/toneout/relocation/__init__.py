"""The relocator service's logic: where idle units should stand."""
