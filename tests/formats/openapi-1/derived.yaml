# Derived from an OpenAPI document. Each input with `responses` is an operation: Joust holds its response to the
# schemas and to the rules of resources, and `disable: [RULE:OPERATION]` switches one off.
# A rule of your own is a guard under `states`. It sees the request's `body` and `query`, the response's `status`,
# `got` and `headers`, and in `items[NAME].fields` what was last known of an item:
#   create_order?: {reply: {response!: "status != 201 || got.total == body.price * body.quantity"}}
name: Tracker
wire: {protocol: http}
clients: 2

resources:
  team: {key: [name, id], read_only: [id]}
  task: {key: id, read_only: [id, votes]}

initial: up
states:
  up:
    create_team?: {reply: response!}
    read_team?: {reply: response!}
    list_team?: {reply: response!}
    update_team?: {reply: response!}
    delete_team?: {reply: response!}
    create_task?: {reply: response!}
    read_task?: {reply: response!}
    list_task?: {reply: response!}
    update_task?: {reply: response!}
    delete_task?: {reply: response!}
    get_chart?: {reply: response!}
    get_health?: {reply: response!}

inputs:
  create_team:
    request: "POST /teams"
    creates: team
    json: "{{body}}"
    envelope: data
    params: {body: {schema: create_team_body}}
    credential: required
    responses: {201: {type: object, properties: {data: {$ref: "#/schemas/Team"}}, required: [data]}}
  read_team:
    request: "GET /teams/{{team}}"
    reads: team
    credential: required
    responses: {200: {type: object, properties: {data: {$ref: "#/schemas/Team"}}, required: [data]}}
  list_team:
    request: "GET /teams"
    lists: team
    query: "{{query}}"
    pages: {page: page, size: limit}
    params: {query: {schema: {type: object, properties: {limit: {type: integer}, page: {type: integer}}}}}
    credential: required
    responses: {200: list_team_200}
  update_team:
    request: "PATCH /teams/{{team}}"
    updates: team
    json: "{{body}}"
    envelope: data
    params: {body: {schema: update_team_body}}
    credential: required
    responses: {200: {type: object, properties: {data: {$ref: "#/schemas/Team"}}, required: [data]}}
  delete_team:
    request: "DELETE /teams/{{team}}"
    deletes: team
    credential: required
    responses: {204: null}
  create_task:
    request: "POST /teams/{{team}}/tasks"
    creates: task
    json: "{{body}}"
    envelope: data
    params: {body: {schema: create_task_body}}
    credential: required
    responses: {201: {type: object, properties: {data: {$ref: "#/schemas/Task"}}, required: [data]}}
  read_task:
    request: "GET /teams/{{team}}/tasks/{{task}}"
    reads: task
    credential: required
    responses: {200: {type: object, properties: {data: {$ref: "#/schemas/Task"}}, required: [data]}}
  list_task:
    request: "GET /teams/{{team}}/tasks"
    lists: task
    query: "{{query}}"
    pages: {page: page, size: limit}
    params: {query: {schema: {type: object, properties: {limit: {type: integer}, page: {type: integer}}}}}
    credential: required
    responses: {200: list_task_200}
  update_task:
    request: "PATCH /teams/{{team}}/tasks/{{task}}"
    updates: task
    json: "{{body}}"
    envelope: data
    params: {body: {schema: update_task_body}}
    credential: required
    responses: {200: {type: object, properties: {data: {$ref: "#/schemas/Task"}}, required: [data]}}
  delete_task:
    request: "DELETE /teams/{{team}}/tasks/{{task}}"
    deletes: task
    credential: required
    responses: {204: null}
  get_chart:
    request: "GET /chart"
    query: "{{query}}"
    params: {query: {schema: {type: object, properties: {width: {type: integer, maximum: 9, minimum: 0}}}}}
    credential: required
    responses: {204: null}
  get_health:
    request: "GET /health"
    responses: {204: null}

schemas:
  Task: {allOf: [{$ref: "#/schemas/TaskFields"}, {properties: {id: {type: string, readOnly: true}, updatedAt: {type: string}}, required: [id, title, points, done, note, votes]}]}
  TaskFields:
    type: object
    properties:
      done: {type: boolean}
      note: {type: string, maxLength: 60}
      points: {type: integer, maximum: 1000, minimum: 0}
      title: {type: string, maxLength: 60, minLength: 1}
      votes: {type: integer, readOnly: true}
  Team: {allOf: [{$ref: "#/schemas/TeamFields"}, {properties: {id: {type: string, readOnly: true}, updatedAt: {type: string}}, required: [id, name, motto, plan]}]}
  TeamFields:
    type: object
    properties:
      motto: {type: [string, "null"], maxLength: 60}
      name: {type: string, maxLength: 60, minLength: 1}
      plan: {type: string, maxLength: 60}
  create_task_body:
    required: [data]
    type: object
    properties:
      data: {allOf: [{$ref: "#/schemas/TaskFields"}, {required: [title]}]}
  create_team_body:
    required: [data]
    type: object
    properties:
      data: {allOf: [{$ref: "#/schemas/TeamFields"}, {required: [name]}]}
  list_task_200:
    required: [data]
    type: object
    properties:
      data: {type: array, items: {$ref: "#/schemas/Task"}}
  list_team_200:
    required: [data]
    type: object
    properties:
      data: {type: array, items: {$ref: "#/schemas/Team"}}
  update_task_body:
    required: [data]
    type: object
    properties:
      data: {$ref: "#/schemas/TaskFields"}
  update_team_body:
    required: [data]
    type: object
    properties:
      data: {$ref: "#/schemas/TeamFields"}

# Left out:
#   DELETE /me: it names no item of Joust's, so it could touch other data
#   GET /purge: its name says that it does more than read
#   POST /purge: it names no item of Joust's, so it could touch other data
#   DELETE /teams: it names no item of Joust's, so it could touch other data
