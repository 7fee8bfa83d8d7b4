from toneout.region.checks.report import load_checked


def check_region(folder):
    return load_checked(folder)[1]
