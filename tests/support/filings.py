"""Inputs that the filing tests share."""


def write_rates_csv(path, taxi="1.30", *more):
    path.write_text("\n".join(["Class,Factor", f"Taxi,{taxi}", "Bus,1.10", "Van,0.95", *more, ""]))
    return path
