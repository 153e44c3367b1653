//! The built binary, used as a user would. The SUTs are Python programs, so `python3` has to be there.
#![cfg(unix)]

mod analysis;
mod carry_over;
mod clients;
mod clusters;
mod connections;
mod crashes;
mod dependencies;
mod devices;
mod docs;
mod everyday_http;
mod failures;
mod files;
mod first_steps;
mod formats;
mod http;
mod imports;
mod library;
mod limits;
mod openapi;
mod parallel;
mod programs;
mod recordings;
mod reference;
mod replay;
mod reports;
mod resp;
mod sandbox;
mod schemas;
mod services;
mod signals;
mod transports;
mod unruly;
mod values;
mod web_ways;
