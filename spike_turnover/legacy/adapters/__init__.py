"""What a class of the core gains through `@released`: old methods, and respect for a subclass's overrides.

An adapter runs while its class's module is still being imported. So it takes the class as an argument, and does not
import it. It looks for overrides at each call, since a method can also be replaced on an instance.
"""
