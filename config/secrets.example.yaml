# What each `!secret` in the examples stands for. Save it as secrets.yaml beside the configuration,
# and let nobody else read it: chmod 640 secrets.yaml.

# Make each token with `openssl rand -hex 24`. These are too short on purpose, so that `check`
# refuses them: a gateway must never run with a token that has been published.
owner_token: CHANGE-1

# Only factory.yaml uses the rest.
monitoring_token: CHANGE-2
provider_token: CHANGE-3
poa: https://CHANGE-3@gateway.example.org:8443
broker_password: CHANGE-4
shift_lead_contact: ntfys://ntfy.example.org/shift-lead
site_manager_contact: ntfys://ntfy.example.org/site-manager
