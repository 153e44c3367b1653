openapi: 3.0.3
info: {title: notes, version: "1"}
paths:
  /notes:
    post:
      requestBody: {$ref: "#/components/requestBodies/Note"}
      responses: {201: {description: created}}
  /notes/{id}:
    get: {responses: {200: {description: the note}, 404: {description: missing}}}
    patch:
      requestBody: {$ref: "#/components/requestBodies/Note"}
      responses: {200: {description: changed}, 404: {description: missing}}
    delete: {responses: {204: {description: deleted}}}
components:
  requestBodies:
    Note:
      content:
        application/json:
          schema:
            type: object
            properties:
              title: {type: string}
              stars: {type: integer, minimum: 0, maximum: 5}
              pinned: {type: boolean}
