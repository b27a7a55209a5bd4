// The control API's JSON, as far as the dashboard uses it. /openapi.json has all of it.

interface Site {
  title: string | null;
  version: string;
  writable: boolean;
  loads: string[];
  fault_kinds: { kind: string; description: string; parameters: FaultParameter[] }[];
  endpoint_kinds: { kind: EndpointKind; title: string; network: boolean }[];
}

interface FaultParameter {
  name: string;
  label: string;
  default: string;
  type: "number" | "text" | "bytes";
}

interface Clock {
  time: string;
  start: string;
  time_zone: string;
  elapsed: number;
  speed: number;
  paused: boolean;
  resets: number;
}

interface Meter {
  name: string;
  bus: string;
  profile: string;
  model: string;
  variant: string | null;
  imperfect: boolean;
  unit: number;
  line: string;
  phases: number;
  powered: boolean;
  sums: string[];
  power: number;
  voltage: number[];
  current: number[];
  energy_import: number;
  energy_export: number;
}

interface MeterDetail extends Meter {
  locked: boolean | null;
  writes_enabled: boolean | null;
  load: unknown;
  options: Record<string, unknown>;
  variants: Variant[];
  settings: Setting[];
  quirks: Quirk[];
  registers: Register[];
  truth: Record<string, number>;
}

interface Setting {
  name: string;
  value: number;
  meaning: string | null;
  protected: boolean;
  awaits_restart: boolean;
}

interface Quirk {
  name: string;
  value: unknown;
  basis: "manual" | "field" | "assumed";
  note: string;
}

interface Variant {
  name: string;
  basis: Quirk["basis"];
  note: string;
}

interface Register {
  name: string;
  table: string;
  address: number;
  number: string;
  type: string;
  access: string;
  unit: string;
  description: string;
  quantity: string | null;
  words: number[];
  value: number | string | null;
  true_value: number | null;
  pin: { value?: number; words?: number[]; text?: string } | null;
}

interface HistoryPoint {
  elapsed: number;
  power: number;
  voltage: number[];
  current: number[];
}

/** Only those that the page treats apart are spelt out; `Site` lists them all. */
type EndpointKind = "tcp" | "rtu_tcp" | "pty";

interface Bus extends Partial<Record<EndpointKind, string>> {
  name: string;
  line: string;
  timing: string;
  mode: string;
  tcp_server: boolean;
  clients: number;
  connections: Connection[];
  stats: Record<
    "requests" | "replies" | "exceptions" | "silences" | "garbage" | "faults" | "busy_seconds",
    number
  >;
}

interface Connection {
  client: number;
  endpoint: EndpointKind;
  peer: string;
  requests: number;
  open_seconds: number;
  idle_seconds: number;
  hung: boolean;
}

interface Fault {
  id: number;
  kind: string;
  active: boolean;
  fired: number;
  warnings: string[];
  meter?: string;
  bus?: string;
  [key: string]: unknown;
}

interface ScenarioButton {
  name: string;
  label: string;
  description: string;
  icon: string | null;
  remaining: number;
}

interface Finding {
  kind: string;
  bus: string;
  unit: number | null;
  meter: string | null;
  message: string;
  remedy: string;
  count: number;
  first_at: number;
  last_at: number;
}

interface Exchange {
  id: number;
  unix_micros: number;
  duration_ms: number;
  time: string;
  bus: string;
  endpoint: EndpointKind;
  client: number;
  unit: number | null;
  meter: string | null;
  function: number | null;
  function_name: string | null;
  table: string | null;
  address: number | null;
  count: number | null;
  request: string;
  reply: string;
  outcome: "reply" | "exception" | "silence" | "garbage";
  exception: number | null;
  reason: string | null;
  values: { name: string; address: number; value: number | string | null; unit: string }[];
  faults: string[];
}

interface TrafficPage {
  exchanges: Exchange[];
  last_id: number;
  dropped: number;
}

interface State {
  clock: Clock;
  meters: Meter[];
  buses: Bus[];
  faults: Fault[];
  buttons: ScenarioButton[];
  findings: Finding[];
}

/** A piece of the page that is built once, and then updated in place. */
interface Part<T> {
  el: Element;
  update(value: T): void;
}
