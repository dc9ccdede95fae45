# The shapes of answers, for the OpenAPI description. A block is an object, and a key that ends
# in ? may be absent. A value is `type -- description`, where a type is one of JSON's, `time`,
# a schema's Name, `one|of|these`, `list of T`, `map of T` or `T or U`.

Error:
  error: string -- The cause.

Value: string or integer
State: map of Value -- By data point, such as `valve` or `power`.

Status:
  site: string
  mode: normal|emergency -- Emergency while anything, a drill too, asks something of an appliance.
  drill: boolean -- Only a drill is behind emergency mode.
  exercise: boolean -- Only exercises are behind emergency mode.
  faults: [{id: string, message: string, since: time}]
  incident_count: integer -- Warnings in force; the lists hold at most 200 each.
  incidents: list of Incident -- In force; real ones first, then the gravest and newest.
  pending: list of Incident -- Not yet in force.
  released: list of Incident -- In force, and released by a person.
  appliances: map of Appliance
  adapters: map of Adapter
  registration?: standalone|registering|registered|failed
  onem2m?: {cse_id: string, cse_name: string, registrar: string or null}
  centre?: {dispatches: list of object}
  sources?: map of Source
  unplaced?: list of Unplaced -- Their area cannot be told, so they are shown and not acted on.
  messages?: list of Message
  role_instructions?: [{role: string, text: string}]
  samples?: [{id: string, label: string}]

Incident:
  sender: string
  identifier: string
  sent: time
  hazards: list of Hazard
  severity: Severity
  effective: time
  expires: time
  source: string
  drill: boolean
  exercise: boolean
  appliances: list of string or null -- Those that it was addressed to; null for all.
  language: string
  event: string
  headline: string
  instruction: string

Appliance:
  name: string
  kind: string
  standing: Standing -- One word for the rest. Only `confirmed` means done.
  emergency: boolean
  opt_out: boolean
  wanted: State
  reported: State -- What it last said.
  command: Command -- It is `sent` when the appliance cannot report.
  held: State -- The safe state that it stays in until a person reopens it.
  overridden: boolean -- Somebody changed it during the emergency, and it is left so.
  drill: boolean
  fault: string or null

Adapter:
  type: string
  connected: boolean
  fault: string or null

Source:
  type: string
  healthy: boolean
  last_success: time or null
  last_message: time or null
  fault: string or null
  messages: integer
  rejected: integer
  other_senders: integer

Unplaced:
  source: string
  sender: string
  identifier: string
  headline: string
  hazards: list of Hazard
  severity: Severity
  expires: time

Message:
  id: string
  person: string
  subject: string
  kind: string
  state: string
  sent: time or null
  acknowledged: time or null
  can_acknowledge: boolean

Decision:
  sender: string or null
  identifier: string or null
  sent: time or null
  area: inside|outside|unknown or null
  hazards: list of Hazard
  outcome: Outcome
  reason: string
  appliances?: map of string -- Why it did or did not move each.
  defects?: list of string -- What was wrong with it and was tolerated.
  stored?: boolean -- False if it was acted on without having reached the disk.
  error?: string

Warnings:
  site_has_position: boolean
  warnings:
    - sender: string
      identifier: string
      sent: time
      sender_name: string
      description: string
      places: list of string
      appliances: list of string -- Those with a rule for it.
      outlines:
        rings: list of list of Place
        holes: list of list of Place
        marks: list of Place -- Points with no area, such as an epicentre.

Place: list of number -- Kilometres east and north of the site.

History:
  entries: list of Entry

Entry:
  id: integer or null -- Null until it has reached the disk.
  time: time
  kind: string
  text: string
  appliances?: list of string
  reasons?: [{reason: string, appliances: list of string}]

Drill:
  drill: boolean
  dry_run: boolean
  appliances: map of string

SelfTestResult:
  appliances: map of Reading

Reading:
  fault: string or null
  reported: State

SetResult:
  command: Command
  reported: State

Found:
  message: string
  kind: string or null
  via: object or null -- Ready for the configuration.

Session:
  name: string
  role: viewer|operator
  cookie: boolean -- The caller is known by a session cookie.
  edition: string -- Changes with the page's files.
