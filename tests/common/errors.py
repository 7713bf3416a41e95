"""Errors as other systems raise them."""


def on_windows(error, code):
    error.winerror = code
    return error
