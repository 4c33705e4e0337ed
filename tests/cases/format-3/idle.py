"""A method of a user's own, which makes no visit."""


def plan(instance, tag=None):
    return [], {"tag": tag}
