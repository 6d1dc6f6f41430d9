// begin-snippet: export-api
using ExportApi;
using Polling;
using Polling.AspNetCore;

var builder = WebApplication.CreateBuilder(args);
builder.Services.AddAuthentication().AddJwtBearer();
builder.Services.AddAuthorizationBuilder().AddPolicy("operators", policy => policy.RequireRole("operator"));
builder.Services.AddHttpClient<ExportJob>(http => http.BaseAddress = builder.Configuration.GetValue<Uri>("Vendor:Url"))
    .RemoveAllLoggers();
builder.Services.AddPolling()
    .UseSqlite(builder.Configuration["Database"] ?? "jobs.db")
    .AddJob<ExportJob, ExportRequest, Export>("export", o =>
    {
        o.InitialDelay = TimeSpan.FromMinutes(5); // The safety net for a webhook that is lost.
        o.KeepFinishedFor = TimeSpan.FromDays(1);
    });
var app = builder.Build();

app.MapJob<ExportRequest, Export>("/exports", "export").RequireAuthorization();

app.MapJobWebhook(
    "/webhooks/vendor",
    "export",
    WebhookCheck.StandardWebhooks(app.Configuration["Vendor:WebhookSecret"]),
    webhook => webhook.Json.GetProperty("data").GetProperty("id").GetString());

app.MapPost("/operations/exports/{id}:retry", async (string id, IJobAdmin jobs) =>
    (await jobs.GetAsync("export", id))?.Retry switch
    {
        null => Results.NotFound(),
        RetryEffect.Attaches or RetryEffect.CreatesAnew => Results.Ok(await jobs.RetryAsync("export", id)),
        _ => Results.Conflict(),
    }).RequireAuthorization("operators");

app.Run();
// end-snippet
