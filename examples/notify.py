"""Post a message to a webhook whenever a close needs attention.

    export PREFECT_API_URL=http://127.0.0.1:4200/api
    python examples/notify.py https://chat.example.com/hooks/close

Run it once, while `quarterclose serve` is up. The body is {"text": "..."}, which Slack and
Mattermost accept. Run it again to change the address.
"""

import sys

from prefect.automations import Automation, EventTrigger, SendNotification
from prefect.blocks.notifications import CustomWebhookNotificationBlock

NAME = "quarterclose-attention"
EVENTS = {
    "quarterclose.close.failed",
    "quarterclose.validation.failed",
    "quarterclose.movement.large",
    "quarterclose.extract.late",
    "prefect.flow-run.Crashed",
}
BODY = (
    "{{ event.event }} in {{ event.resource.name }} {{ event.payload.as_of }}: "
    "{{ event.payload.message }}"
)


def main(url: str) -> None:
    webhook = CustomWebhookNotificationBlock(name=NAME, url=url, json_data={"text": "{{body}}"})
    automation = Automation(
        name=NAME,
        trigger=EventTrigger(expect=EVENTS),
        actions=[SendNotification(block_document_id=webhook.save(NAME, overwrite=True), body=BODY)],
    )
    try:
        automation.id = Automation.read(name=NAME).id
    except ValueError:
        automation.create()
    else:
        automation.update()
    print(f"The automation {NAME} is in place.")


if __name__ == "__main__":
    main(sys.argv[1])
