spec: files.yaml
sut:
  url: http://127.0.0.1:8000/api
  ready: {request: GET /health, status: [200, 204]}
  login:
    request: POST /token
    headers: {Accept: application/json}
    form: {username: joust, password: "${PASSWORD:-none}"}
    status: 2xx
    token: $.access_token
    token_header: "X-Token: {{token}}"
  cookies: true
  rate: 20/s
  retry_after: false
compare: {headers: [ETag]}
