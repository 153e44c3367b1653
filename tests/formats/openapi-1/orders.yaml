wire: {protocol: http}
nullable: true
disable: [pages]
resources:
  team: {key: [slug, id]}
  order: {key: id, read_only: [total]}
schemas:
  Order: {required: [name], properties: {name: {type: string}, team_id: {type: integer}}}
inputs:
  create_team: {request: POST /teams, creates: team, json: {}, responses: {201: null}}
  create_order:
    request: POST /orders
    creates: order
    envelope: order
    with: {team_id: team}
    json: "{{body}}"
    params: {body: {schema: {properties: {order: {$ref: "#/schemas/Order"}}}}}
    responses: {201: Order, 4xx: null}
  replace_order:
    request: "PUT /orders/{{order}}"
    replaces: order
    json: "{{body}}"
    params: {body: {schema: Order}}
    responses: {default: null}
    credential: likely
  list_teams:
    request: GET /teams
    lists: team
    query: "{{query}}"
    params: {query: {schema: {properties: {n: {type: integer}, after: {type: string}}}}}
    pages: {size: n, cursor: after}
    responses: {200: null}
  list_orders:
    request: GET /orders
    lists: order
    query: "{{query}}"
    params: {query: {schema: {properties: {n: {type: integer}, skip: {type: integer}}}}}
    pages: {size: n, offset: skip}
    responses: {200: [Order]}
initial: up
states:
  up:
    create_team?: {reply: response!}
    create_order?: {reply: {response!: "status != 201 || got.name == body.order.name"}}
    replace_order?: {reply: response!}
    list_teams?: {reply: response!}
    list_orders?: {reply: response!}
