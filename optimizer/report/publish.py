def publish(folder, study, output):
    return {}
