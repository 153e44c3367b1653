spec: ../specs/webdav.yaml
sut:
  url: "http://127.0.0.1:{{port}}"
  # nginx takes its port from a file only, so a shell writes one. Debian puts nginx in /usr/sbin.
  start: [sh, -c, 'cd "$0" && mkdir files && echo "$SETTINGS" >nginx.conf && exec nginx -e stderr -p . -c nginx.conf', "{{dir}}"]
  env:
    SETTINGS: |
      daemon off; master_process off; pid nginx.pid;
      events {}
      http {
        access_log off; log_not_found off;
        client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
        server { listen 127.0.0.1:{{port}}; root files; dav_methods PUT DELETE; }
      }
  reset: restart       # in an emptied directory
vars: {unconditional_put: true, tags_by_size: true}   # as in nginx 1.22; leave this out for another server
limits: {steps: 1000, time: 60s}
