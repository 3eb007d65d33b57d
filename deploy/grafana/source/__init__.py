"""The code of the dashboards. `make deploy-files` writes their JSON."""
