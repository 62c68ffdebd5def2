"""Tasks for the workers of a test."""

import logging
import os
import time

FATAL = 3


def square(number):
    time.sleep(0.05)
    if number == FATAL:
        os._exit(9)
    return number**2


def log_level(name):
    return logging.getLogger(name).level


def failed(number, reason):
    return f"{number}: {reason}"
