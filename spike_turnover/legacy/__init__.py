"""All that exists only so that programs written against an earlier release keep working. New code needs none of it.

`moved` keeps old module paths importable. `adapters` serve subclasses that replace a method which the core no longer
calls in that way. The core reaches this package only through `support.door`.
"""
