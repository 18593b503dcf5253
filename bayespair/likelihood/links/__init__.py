"""The table of links."""

from bayespair.likelihood.links.cloglog import CLOGLOG
from bayespair.likelihood.links.logit import LOGIT
from bayespair.likelihood.links.probit import PROBIT

LINKS = {"logit": LOGIT, "probit": PROBIT, "cloglog": CLOGLOG}
