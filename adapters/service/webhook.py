"""`Notifier`, under the name by which the service and `stepbid check` import it."""

from stepbid.adapters.service.notifier import Notifier as Notifier
