using System.Collections;
using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Reflection;
using Microsoft.AspNetCore.Builder;

namespace Polling.AspNetCore;

/// <summary>Describes response headers to <c>Microsoft.AspNetCore.OpenApi</c>, if the app has that package.</summary>
/// <remarks>
/// ASP.NET Core has no metadata for them. The package is reached by reflection, since a reference would force
/// Microsoft.OpenApi 2 on every app, and Swashbuckle before version 10 fails with that.
/// </remarks>
internal static class OpenApiHeaders
{
    private const string Extensions =
        "Microsoft.AspNetCore.Builder.OpenApiEndpointConventionBuilderExtensions, Microsoft.AspNetCore.OpenApi";

    [UnconditionalSuppressMessage("AOT", "IL3050", Justification = "The type argument is a reference type.")]
    public static RouteHandlerBuilder WithResponseHeaders(
        this RouteHandlerBuilder route, int[] statuses, params string[] names)
    {
        Func<object, object, CancellationToken, Task> transformer = (operation, _, _) =>
        {
            Array.ForEach(statuses, status => AddHeaders(operation, status, names));
            return Task.CompletedTask;
        };
        Type.GetType(Extensions)?.GetMethod("AddOpenApiOperationTransformer")?
            .MakeGenericMethod(typeof(RouteHandlerBuilder))
            .Invoke(null, [route, transformer]);
        return route;
    }

    [UnconditionalSuppressMessage("AOT", "IL3050", Justification = "The type arguments are reference types.")]
    private static void AddHeaders(object operation, int status, string[] names)
    {
        PropertyInfo? responses =
            Type.GetType("Microsoft.OpenApi.OpenApiOperation, Microsoft.OpenApi")?.GetProperty("Responses");
        PropertyInfo? headers =
            Type.GetType("Microsoft.OpenApi.OpenApiResponse, Microsoft.OpenApi")?.GetProperty("Headers");
        object? response =
            (responses?.GetValue(operation) as IDictionary)?[status.ToString(CultureInfo.InvariantCulture)];

        // The app's own transformers have run by now, and may have replaced the response or given it headers.
        if (headers?.DeclaringType?.IsInstanceOfType(response) != true)
        {
            return;
        }

        Type[] keyAndValue = headers.PropertyType.GenericTypeArguments;
        object all = headers.GetValue(response)
            ?? Activator.CreateInstance(typeof(Dictionary<,>).MakeGenericType(keyAndValue))!;
        headers.SetValue(response, all);
        foreach (string name in names)
        {
            if (all is IDictionary byName && !byName.Contains(name))
            {
                byName[name] = NewTextHeader();
            }
        }
    }

    private static object NewTextHeader()
    {
        var schemaType = Type.GetType("Microsoft.OpenApi.OpenApiSchema, Microsoft.OpenApi", throwOnError: true)!;
        var headerType = Type.GetType("Microsoft.OpenApi.OpenApiHeader, Microsoft.OpenApi", throwOnError: true)!;
        var kinds = Type.GetType("Microsoft.OpenApi.JsonSchemaType, Microsoft.OpenApi", throwOnError: true)!;
        object schema = Activator.CreateInstance(schemaType)!;
        object header = Activator.CreateInstance(headerType)!;
        schemaType.GetProperty("Type")!.SetValue(schema, Enum.Parse(kinds, "String"));
        headerType.GetProperty("Schema")!.SetValue(header, schema);
        return header;
    }
}
