"""The table of links."""

from bayespair.model.links.cloglog import CLOGLOG
from bayespair.model.links.logit import LOGIT
from bayespair.model.links.probit import PROBIT

LINKS = {"logit": LOGIT, "probit": PROBIT, "cloglog": CLOGLOG}
