name: posts
wire: {protocol: http}
params:
  id: [none]
  title: [a, b, ""]
  stars: [1, 0, 5]
inputs:
  create: {request: POST /posts, json: {title: "{{title}}", stars: "{{stars}}"}}
  list: {request: GET /posts}
  read: {request: "GET /posts/{{id}}"}
  rate: {request: "PATCH /posts/{{id}}", json: {stars: "{{stars}}"}}
  delete: {request: "DELETE /posts/{{id}}"}
