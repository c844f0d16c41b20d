"""The forms of a case that hold a value or a network exactly. Each file reads its form, and spells it."""
